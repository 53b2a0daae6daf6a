"""`./dev contracts`: write the generated files again."""

import click

from tests.contracts.compatibility import breaking_changes
from tests.contracts.documents import ROOT, committed_contracts, contracts, generated_files


@click.command()
@click.option("--allow-breaking", is_flag=True, help="Accept changes that break a contract.")
def rewrite(allow_breaking):
    """Rewrite docs/reference, docs/settings.md and .env.example from the code."""
    changes = breaking_changes(committed_contracts(), contracts())
    if changes and not allow_breaking:
        raise click.ClickException("\n  ".join(["These changes would break users:", *changes]))
    for file, text in generated_files().items():
        if not file.exists() or file.read_text() != text:
            file.parent.mkdir(exist_ok=True)
            file.write_text(text)
            click.echo(f"Wrote {file.relative_to(ROOT)}")


if __name__ == "__main__":
    rewrite()
