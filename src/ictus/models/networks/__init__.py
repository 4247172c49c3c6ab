"""Define the networks as ordinary `nn.Module`s, each with a `NetworkInfo` that declares it.

To add one, put its module here and its YAML file in conf/model/. `models.registry` finds it.
`custom` builds a user's network, and `dense` declares those that train in packs.
"""
