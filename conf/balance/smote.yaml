name: smote
ratio: 0.5  # rarer class over commoner class, afterwards
