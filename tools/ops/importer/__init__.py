"""`import FILE`: validate all rows (file_validation.py), then store users (account_writer.py)."""

import sys
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from tqdm import tqdm

from chalicelib.auth.app import restore
from chalicelib.auth.core.services import Services
from chalicelib.auth.features.passwords import imported_hashes
from chalicelib.auth.features.passwords.imported_hashes.firebase import PREFIX, Config, id_of

from ...project import ToolError
from ..stage import Stage
from ..terminal import confirm, print_status
from . import (
    account_fields,
    file_validation,
    firebase,
    member_filter,
    restore_orgs,
    restore_report,
    source_systems,
)
from .account_writer import Importer, Outcome
from .file_formats import row_reader
from .file_validation import Entry, ParsedFile

WORKERS = 8  # within botocore's ten connections
BATCH = 200


def import_users(
    stage: Stage,
    file: Path,
    dry_run: bool,
    ignore: list[str],
    overwrite: bool,
    no_hooks: bool,
    yes: bool,
    hash_config: Path | None = None,
    encoding: str | None = None,
    dates: str | None = None,
    org_ids: Sequence[str] = (),
    members: Sequence[str] = (),
) -> dict[str, Any]:
    config = firebase.read_config(hash_config) if hash_config else None
    options = account_fields.ParseOptions(
        ignore=set(map(source_systems.normalize_column, ignore)), dates=dates, hash_config=config
    )
    parsed = file_validation.read(_bar(row_reader.read(file, encoding), "Reading"), options)
    known = set(map(source_systems.normalize_column, [*account_fields.NAMES, *parsed.unread])) - {
        "email"
    }
    if unknown := [name for name in ignore if source_systems.normalize_column(name) not in known]:
        raise ToolError(f"--ignore {unknown[0]}: there is no such optional field or column.")
    in_file = {org["id"] for entry in parsed.entries for org in entry.user.get("orgs", [])}
    if unknown := [org_id for org_id in org_ids if org_id not in in_file]:
        raise ToolError(f"--org {unknown[0]}: nobody in the file is in that organisation.")
    if members:
        parsed.entries = member_filter.only_members(stage, parsed.entries, org_ids, members)
    if overwrite and not dry_run:
        confirm(f"Accounts in stage {stage.name} that differ from {file} will be set back.", yes)
    services = stage.services if no_hooks else stage.app_services
    _save_hash_config(stage, parsed.entries, config, dry_run=dry_run)
    importer = Importer(services, parsed.source, dry_run=dry_run, overwrite=overwrite)
    outcomes = _store(importer, parsed.entries, dry_run=dry_run)
    report = _report(parsed, outcomes, dry_run)
    if parsed.source is source_systems.AUTHCTL:
        report |= _restore_orgs(services, parsed.entries, outcomes, org_ids, dry_run)
        report["ok"] &= not report.get("orgs", {}).get("problems")
        restore_report.add_to(report, parsed.entries, outcomes)
    return report


def _restore_orgs(
    services: Services,
    entries: list[Entry],
    outcomes: list[Outcome],
    forced: Sequence[str],
    dry_run: bool,
) -> dict[str, Any]:
    stored = [
        (entry.user, outcome)
        for entry, outcome in zip(entries, outcomes, strict=True)
        if outcome.counted_as != "failed"
    ]
    users = [user for user, _ in stored if "id" in user]
    rebuilt = (
        user
        for user, outcome in stored
        if outcome.counted_as == "created" or "damaged" in outcome.differs_in
    )
    rebuilt_ids = {user["id"] for user in rebuilt if "id" in user}
    damaged = (
        restore_orgs.relink_memberships(services, rebuilt_ids)
        if rebuilt_ids and not dry_run
        else []
    )
    if not (damaged or any(user.get("orgs") for user in users)):
        return {}
    report = restore_orgs.restore_memberships(services, users, rebuilt_ids, forced, dry_run)
    # The scan names the exact item, so its problem replaces the one about the whole organisation.
    damaged_org_ids = {problem["org"] for problem in damaged}
    others = [problem for problem in report["problems"] if problem["org"] not in damaged_org_ids]
    return {"orgs": report | {"problems": damaged + others}}


def _save_hash_config(
    stage: Stage, entries: list[Entry], config: Config | None, dry_run: bool
) -> None:
    hashes = (entry.user.get("password_hash") or "" for entry in entries)
    needed = {
        password_hash.split("$")[2] for password_hash in hashes if password_hash.startswith(PREFIX)
    }
    if not needed:
        return
    secret, new_configs = stage.services.hash_configs, {id_of(config): config} if config else {}
    if needed - secret.read().keys() - new_configs.keys():
        raise ToolError("Some hashes are Firebase's, and need the --hash-config they came with.")
    if new_configs and not dry_run:
        secret.update(lambda configs: configs.update(new_configs))


def _store(importer: Importer, entries: list[Entry], dry_run: bool) -> list[Outcome]:
    outcomes: list[Outcome] = []
    verb = "checked" if dry_run else "done"
    with ThreadPoolExecutor(WORKERS) as pool, _bar(None, verb.capitalize(), len(entries)) as bar:
        for start in range(0, len(entries), BATCH):
            try:
                for outcome in importer.import_batch(entries[start : start + BATCH], pool):
                    outcomes.append(outcome)
                    bar.update()
            except BaseException:
                print_status("Stopped part-way. Run it again to finish: nobody is imported twice.")
                raise
            if bar.disable:
                print_status(f"{len(outcomes)} of {len(entries)} rows {verb}")
    return outcomes


def _bar(items: Any, label: str, total: int | None = None) -> Any:
    return tqdm(items, label, total, file=sys.stderr, disable=None, unit=" rows")  # on a terminal


def _report(parsed: ParsedFile, outcomes: list[Outcome], dry_run: bool) -> dict[str, Any]:
    counts = Counter(outcome.counted_as for outcome in outcomes)
    results = list(zip(parsed.entries, outcomes, strict=True))
    users = [entry.user for entry, outcome in results if outcome.counted_as != "failed"]
    hashes = [user["password_hash"] for user in users if user.get("password_hash")]
    rebuilt = [
        entry.user
        for entry, outcome in results
        if outcome.counted_as == "created" or "damaged" in outcome.differs_in
    ]
    without_mfa = sum(not user.get("factors") for user in rebuilt)
    if without_mfa and parsed.source is source_systems.AUTHCTL:
        parsed.warnings.append(
            f"{without_mfa} of the users come back with no second factor. One that was added "
            "after this export is not in it: see docs/runbook.md."
        )
    withheld = [(entry, outcome.withheld) for entry, outcome in results if outcome.withheld]
    if withheld:
        parsed.warnings.append(
            f"{len(withheld)} of the users have lost a second factor or an identity since this "
            "export. None is put back: see withheld."
        )
    if passwords_kept := sum(restore.PASSWORD in names for _, names in withheld):
        parsed.warnings.append(
            f"{passwords_kept} of those keep their present password, or lack of one, since the "
            "file's went with a factor that is gone. If the present one is damage, run `users "
            "revoke-credentials` and `users send-reset`."
        )
    to_migrate = [
        user for user in users if user.get("former_password") and parsed.source.name == "cognito"
    ]
    if without_id := sum(not (user.get("id") or user.get("imported_id")) for user in to_migrate):
        parsed.warnings.append(
            f"{without_id} of the users have neither a hash nor an id. To ask Cognito for their "
            "passwords, export them with their sub."
        )
    with_password = [*to_migrate, *(user for user in users if user.get("password_hash"))]
    if unverified := sum(not user.get("email_verified") for user in with_password):
        parsed.warnings.append(
            f"{unverified} of the users have a password and an unverified address. With "
            "AUTH_EMAIL_CODE=on, one who signs in by mailed code loses that password. If the old "
            "system did verify addresses, say so in a column email_verified."
        )
    return {
        "ok": not any(outcome.problem for outcome in outcomes),
        "dry_run": dry_run,
        "source": parsed.source.name,
        "rows": len(outcomes),
        **{name: counts[name] for name in ("created", "existing", "overwritten", "failed")},
        "merged": sum(outcome.merged for outcome in outcomes),
        "verified": sum(user.get("email_verified", False) for user in users),
        "disabled": sum(user.get("disabled", False) for user in users),
        "with_factors": sum(bool(user.get("factors")) for user in users),
        "with_identities": sum(bool(user.get("identities")) for user in users),
        "without_password": len(users) - len(hashes),
        "former_passwords": sum(user.get("former_password", False) for user in users),
        "hashes": Counter(map(imported_hashes.kind_of, hashes)),
        "warnings": parsed.warnings,
        "ignored_columns": sorted(parsed.unread),
        "differing": [
            dict([entry.where]) | {"email": entry.user["email"], "in": list(outcome.differs_in)}
            for entry, outcome in results
            if outcome.differs_in
        ],
        "withheld": [
            dict([entry.where]) | {"email": entry.user["email"], "of": list(names)}
            for entry, names in withheld
        ],
        "problems": [
            dict([entry.where]) | {"problem": outcome.problem}
            for entry, outcome in results
            if outcome.problem
        ],
    }
