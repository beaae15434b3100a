"""`orgs`: the organisations, for the app's own code. Nothing here checks authorization."""

from collections.abc import Callable
from contextlib import suppress

from ..base.audit import actor
from ..base.errors import AuthError, NotFound
from ..base.models.organisations import CLOSED
from ..core.services import Services
from ..features.orgs import deletion, memberships, org_settings
from ..features.orgs.authorization import no_such_org, valid_id
from ..features.orgs.public_types import Membership, Org, Person
from ..features.orgs.transaction import OrgActor
from ..store.orgs import OrgStore
from . import current_services


class Orgs:
    """Changing an organisation that does not exist raises `errors.NotFound`, a route's 404."""

    def __init__(self, services: Callable[[], Services]) -> None:
        self._get_services = services

    def create(self, name: str, owner_id: str) -> Org:
        with actor.acting_as(actor.Actor()):
            return Org.of(org_settings.create(self._services, OrgActor(), name, owner_id))

    def get(self, id: str) -> Org | None:
        """An organisation is still found while its `on_org_deletion` hooks run."""
        with suppress(NotFound):
            org = OrgStore(self._services.table).get(valid_id(id))
            return Org.of(org) if org and org.state != CLOSED else None
        return None

    def members(self, id: str) -> list[Person]:
        """Every member. It costs two DynamoDB calls for each hundred."""
        if self.get(id) is None:
            raise no_such_org()
        return memberships.all_members(self._services, id)

    def of(self, user_id: str) -> list[Membership]:
        with suppress(NotFound):
            account = self._services.accounts.require(valid_id(user_id), NotFound())
            return [
                membership
                for membership, is_being_deleted in memberships.orgs_of(self._services, account)
                if not is_being_deleted
            ]
        return []

    def add_member(self, id: str, user_id: str, role: str) -> None:
        """Someone who is a member already is given the role."""
        with actor.acting_as(actor.Actor()):
            memberships.add(self._services, OrgActor(), id, user_id, role)

    def remove_member(self, id: str, user_id: str) -> None:
        with actor.acting_as(actor.Actor()):
            memberships.remove(self._services, OrgActor(), id, user_id)

    def delete(self, id: str) -> None:
        """The `on_org_deletion` hooks run first. If the deletion is interrupted, call it again."""
        with actor.acting_as(actor.Actor()):
            deletion.delete(self._services, OrgActor(), id)

    @property
    def _services(self) -> Services:
        services = self._get_services()
        if services.hooks.roles is None:
            raise AuthError("orgs needs auth.enable_orgs() in app.py.")
        return services


orgs = Orgs(current_services.services)
