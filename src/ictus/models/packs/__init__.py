"""Stack the weights of several built-in networks, so that they train as one."""
