name: softmax  # the network's own output layer
