"""Extra trials that check a model and its stored responses. They are never rows of a store.

`model_audit` looks for inputs without effect, and for responses that depend on more than the inputs. `repeats`
compares stored trials with what the model gives now. `auditor` decides when and where those run for a campaign.
"""
