name: none
level: 0.0
