"""The Learn page: lessons, their charts, and the glossary."""
