"""Makes a law fast and differentiable, by tracing it once. All use of CasADi is in here."""
