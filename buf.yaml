version: v2
modules:
  - path: .
    excludes:
      - integration
