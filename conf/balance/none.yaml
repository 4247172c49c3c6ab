name: none
ratio: 1.0
