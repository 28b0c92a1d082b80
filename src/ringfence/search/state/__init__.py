"""An assignment in the forms that kernels work on: shards, masks and sums."""
