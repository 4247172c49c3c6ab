# Vary what differs between recorders, and also what differs between people and wards.
defaults:
  - recorder
  - _self_

drop_channels: 0.4
stretch: 0.2
mirror: true
background: 0.4
artefacts: 0.5
