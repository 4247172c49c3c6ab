"""Train the stages of a fold, store each under a hash of its inputs, and load them again.

Other packages start from `trainer.PipelineTrainer`, which builds and trains each fold's
`pipeline.FoldPipeline`. To read a finished launch without its data, they use `store`, `restore` and
`learning_curves`. `network_specs` and `transfer` say what a stage starts from, and `inference`
computes the scores.
"""
