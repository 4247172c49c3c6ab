name: minmax
per: feature
range: [-1, 1]
