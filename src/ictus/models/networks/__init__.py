"""Networks as ordinary `nn.Module`s: the built-in ones, and the user's."""
