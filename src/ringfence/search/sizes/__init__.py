"""Planning on a ring, where only each access point's shard size can be chosen."""
