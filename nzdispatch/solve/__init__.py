"""From a model to an audited result that does not depend on the solver."""
