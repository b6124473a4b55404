# The checks of `make lint`, with the tools that it installs into .venv.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check .
        <<: &whole-project
          language: system
          pass_filenames: false
          always_run: true
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --check .
        <<: *whole-project
      - id: cython-lint
        name: cython-lint
        entry: sh -c 'PATH=".venv/bin:$PATH" cython-lint "$@"' --
        language: system
        files: \.(pyx|pxd)$
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        <<: *whole-project
      - id: lint-imports
        name: import directions
        entry: .venv/bin/lint-imports
        <<: *whole-project
