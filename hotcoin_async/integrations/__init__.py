"""Bridges to other packages. Each module alone imports its package, which an extra installs."""
