"""What operators do: watch, replay, rebuild, back up, restore and erase."""

from projections.failures import PROJECTION
from services.operations import erasure, leftovers, retry, routes, status
from shared.extensions import ROLES, ExtensionContext


def register(context: ExtensionContext) -> None:
    context.add_projection(PROJECTION)
    context.add_routes(routes.routes)
    context.add_worker(erasure.worker_for(context.event_types))
    context.add_worker(retry.REQUEUE)
    context.add_resource(status.Presence, status.present, roles=ROLES)
    context.add_task("projector", leftovers.drop_outdated)
