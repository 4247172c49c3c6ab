name: softmax  # The network's output layer classifies, so no head is fitted.
