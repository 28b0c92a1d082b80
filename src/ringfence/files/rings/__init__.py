"""Reading a ring: its status page, and the runtime configuration that has its shard sizes."""
