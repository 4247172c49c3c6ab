# How rhythmic and how sharp each 2 s of signal are, apart from their amplitude.
name: rhythm
