"""The program beside the bed: source → (vitals) → spool → sender. It loads no Django. See docs/gateway.md."""
