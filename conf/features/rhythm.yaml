name: rhythm  # how rhythmic and how sharp each 2 s are, apart from their size
