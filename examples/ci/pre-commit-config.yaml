# For a repository of node configurations, as .pre-commit-config.yaml. `segue` must be installed.
repos:
  - repo: local
    hooks:
      - id: segue-validate
        name: Validate Segue configurations
        entry: segue validate
        language: system
        files: ^nodes/.*\.(xml|json)$
