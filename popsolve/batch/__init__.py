"""Many models times many settings (docs/batch.md).

`config` and `inputs` give the `jobs`; `local` or `cluster` runs them, each under a `supervisor` that holds the
limits on a `worker` process; `store` keeps the `rows`, and `proofs` their certificates. Only the worker imports
numeric libraries.
"""
