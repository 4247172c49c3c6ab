_target_: my_method.Invariant
width: 32
weight: 0.3  # How strongly the embedding is pushed to hide the patient.
