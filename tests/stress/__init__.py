"""Random and stateful tests with fresh seeds. docs/development.md says how to run them and how to add one."""
