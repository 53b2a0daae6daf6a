# Run these as `./dev RECIPE`, which first installs what they need into .venv.

set positional-arguments

[private]
default:
    @just --list --unsorted

# Start Hearthlog
[no-exit-message]
up *options:
    @exec hearthlog up "$@"

# Start three NATS nodes, Postgres and two of every role
[no-exit-message]
cluster *options:
    @exec python deploy/cluster.py "$@"

# Run any hearthlog command, such as `status`
[no-exit-message]
hearthlog *arguments:
    @exec hearthlog "$@"

# Run the tests; takes pytest's arguments, --cluster and --containers
test *arguments:
    @pytest -rfEs --numprocesses 3 --dist loadfile "$@"

# Check style, types and the import rules
lint:
    ruff check
    ruff format --check
    lint-imports
    pyright

# Fix what Ruff can fix
format:
    ruff check --fix-only
    ruff format

# Compare with DBOS and bare Starlette, or run the named benchmark; --help lists them
[no-exit-message]
bench *arguments:
    @exec python -m benchmarks "$@"

# Inject faults and check the promises; takes --seed, --faults, --topology, --soak and more
chaos *options:
    @exec python -m tests.chaos "$@"

# Fuzz a parser: bodies, cards, cursors, events or macros; takes the seconds
fuzz *arguments:
    @uv pip install --quiet --python .venv atheris
    @python -m tests.fuzz "$@"

# Rewrite the generated reference files; takes --allow-breaking
contracts *options:
    @python -m tests.contracts.rewrite "$@"

# Freeze the current storage format in tests/formats; takes --replace
freeze *options:
    @python -m tests.formats.freeze "$@"

# Rewrite requirements.lock from pyproject.toml; takes --upgrade
lock *options:
    uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --quiet \
        --no-annotate --custom-compile-command "./dev lock" --output-file requirements.lock "$@"
