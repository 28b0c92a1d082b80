"""The traffic that live targets turn away because they are full."""
