"""The engineers' studies: one module for each. The daemon uses none of them. docs/studies.md has their limits."""
