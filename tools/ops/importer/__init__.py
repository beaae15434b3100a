"""`import FILE`: read all of it (file_validation.py), then store each user (account_writer.py)."""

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
    how = account_fields.ParseOptions(
        ignore=set(map(source_systems.normalize_column, ignore)), dates=dates, hash_config=config
    )
    read = file_validation.read(_bar(row_reader.read(file, encoding), "Reading"), how)
    known = set(map(source_systems.normalize_column, [*account_fields.NAMES, *read.unread])) - {
        "email"
    }
    if unknown := [name for name in ignore if source_systems.normalize_column(name) not in known]:
        raise ToolError(f"--ignore {unknown[0]}: there is no such optional field or column.")
    in_file = {one["id"] for entry in read.entries for one in entry.user.get("orgs", [])}
    if unknown := [org_id for org_id in org_ids if org_id not in in_file]:
        raise ToolError(f"--org {unknown[0]}: nobody in the file is in that organisation.")
    if members:
        read.entries = member_filter.only_members(stage, read.entries, org_ids, members)
    if overwrite and not dry_run:
        confirm(f"Accounts in stage {stage.name} that differ from {file} will be set back.", yes)
    services = stage.services if no_hooks else stage.app_services
    _keep_hash_config(stage, read.entries, config, dry_run)
    outcomes = _store(Importer(services, read.source, dry_run, overwrite), read.entries, dry_run)
    report = _report(read, outcomes, dry_run)
    if read.source is source_systems.AUTHCTL:
        report |= _bring_orgs_back(services, read.entries, outcomes, org_ids, dry_run)
        report["ok"] &= not report.get("orgs", {}).get("problems")
        restore_report.add_to(report, read.entries, outcomes)
    return report


def _bring_orgs_back(
    services: Services,
    entries: list[Entry],
    outcomes: list[Outcome],
    forced: Sequence[str],
    dry_run: bool,
) -> dict[str, Any]:
    stored = [
        (e.user, o) for e, o in zip(entries, outcomes, strict=True) if o.counted_as != "failed"
    ]
    users = [user for user, _ in stored if "id" in user]
    anew = (u for u, o in stored if o.counted_as == "created" or "damaged" in o.differs_in)
    made = {user["id"] for user in anew if "id" in user}
    damaged = restore_orgs.relink_memberships(services, made) if made and not dry_run else []
    if not (damaged or any(user.get("orgs") for user in users)):
        return {}
    report = restore_orgs.restore_memberships(services, users, made, forced, dry_run)
    # The scan names the exact item, so its problem replaces the one about the whole organisation.
    named = {problem["org"] for problem in damaged}
    others = [problem for problem in report["problems"] if problem["org"] not in named]
    return {"orgs": report | {"problems": damaged + others}}


def _keep_hash_config(stage: Stage, entries: list[Entry], config: Config | None, dry: bool) -> None:
    hashes = (entry.user.get("password_hash") or "" for entry in entries)
    needed = {made.split("$")[2] for made in hashes if made.startswith(PREFIX)}
    if not needed:
        return
    secret, given = stage.services.hash_configs, {id_of(config): config} if config else {}
    if needed - secret.read().keys() - given.keys():
        raise ToolError("Some hashes are Firebase's, and need the --hash-config they came with.")
    if given and not dry:
        secret.update(lambda configs: configs.update(given))


def _store(importer: Importer, entries: list[Entry], dry_run: bool) -> list[Outcome]:
    outcomes: list[Outcome] = []
    verb = "checked" if dry_run else "done"
    with ThreadPoolExecutor(WORKERS) as pool, _bar(None, verb.capitalize(), len(entries)) as bar:
        for start in range(0, len(entries), BATCH):
            try:
                for outcome in importer.take(entries[start : start + BATCH], pool):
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


def _report(read: ParsedFile, outcomes: list[Outcome], dry_run: bool) -> dict[str, Any]:
    counts, results = (
        Counter(one.counted_as for one in outcomes),
        list(zip(read.entries, outcomes, strict=True)),
    )
    users = [entry.user for entry, outcome in results if outcome.counted_as != "failed"]
    hashes = [user["password_hash"] for user in users if user.get("password_hash")]
    rebuilt = [e.user for e, o in results if o.counted_as == "created" or "damaged" in o.differs_in]
    bare = sum(not user.get("factors") for user in rebuilt)
    if bare and read.source is source_systems.AUTHCTL:
        read.warnings.append(
            f"{bare} of the users come back with no second factor. One that was added after this "
            "export is not in it: see docs/runbook.md."
        )
    withheld = [(entry, outcome.withheld) for entry, outcome in results if outcome.withheld]
    if withheld:
        read.warnings.append(
            f"{len(withheld)} of the users have lost a second factor or an identity since this "
            "export. None is put back: see withheld."
        )
    if kept := sum(restore.PASSWORD in names for _, names in withheld):
        read.warnings.append(
            f"{kept} of those keep their present password, or lack of one, since the file's went "
            "with a factor that is gone. If the present one is damage, run `users "
            "revoke-credentials` and `users send-reset`."
        )
    former = [u for u in users if u.get("former_password") and read.source.name == "cognito"]
    if nameless := sum(not (user.get("id") or user.get("imported_id")) for user in former):
        read.warnings.append(
            f"{nameless} of the users have neither a hash nor an id. To ask Cognito for their "
            "passwords, export them with their sub."
        )
    with_one = [*former, *(user for user in users if user.get("password_hash"))]
    if unproven := sum(not user.get("email_verified") for user in with_one):
        read.warnings.append(
            f"{unproven} of the users have a password and an unverified address. With "
            "AUTH_EMAIL_CODE=on, one who signs in by mailed code loses that password. If the old "
            "system did verify addresses, say so in a column email_verified."
        )
    return {
        "ok": not any(outcome.problem for outcome in outcomes),
        "dry_run": dry_run,
        "source": read.source.name,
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
        "warnings": read.warnings,
        "ignored_columns": sorted(read.unread),
        "differing": [
            dict([entry.where]) | {"email": entry.user["email"], "in": list(outcome.differs_in)}
            for entry, outcome in results
            if outcome.differs_in
        ],
        "withheld": [
            dict([entry.where]) | {"email": entry.user["email"], "of": list(names)}
            for entry, names in withheld
        ],
        "problems": [dict([e.where]) | {"problem": o.problem} for e, o in results if o.problem],
    }
