name: reward_augmented
temperature: 0.5  # higher softens the targets
