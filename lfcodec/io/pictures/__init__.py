"""Picture files: single pictures, numbered sequences and stacks."""
