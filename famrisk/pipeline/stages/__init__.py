"""The stages of a run, in the order of `entry.STAGES`. Each takes the Run and leaves a checkpoint in it."""
