version: v2
modules:
  - path: proto
lint:
  use:
    - STANDARD
  # The names in these belong to protocols that others defined.
  ignore:
    - proto/grpc
    - proto/inference
breaking:
  use:
    - FILE
