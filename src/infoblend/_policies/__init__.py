"""Choose blends: one, or a batch. Start with `suggestion.suggest`; `catalogue` names the rest."""
