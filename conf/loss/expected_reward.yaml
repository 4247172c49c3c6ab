name: expected_reward
temperature: 0.1  # The weight of the entropy bonus.
