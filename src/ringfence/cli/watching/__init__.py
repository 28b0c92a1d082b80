"""The loop of ``ringfence watch``, with its files, its command and its metrics."""
