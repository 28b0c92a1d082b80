"""The assignment algorithms of Bu, Norden and Woo, "Trading Resiliency for Security", section IV.B."""
