zones:
  - zone.example.
