name: reward_augmented
temperature: 0.5  # A higher temperature softens the targets.
