name: expected_reward
temperature: 0.1  # the weight of the entropy
