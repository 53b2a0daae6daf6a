"""Routes for tags."""

from projections import tags as stored
from schemas.vault.api import MergedTags, NewTag, Tag, TagList, TagMerge, TagPatch, TagQuery
from schemas.vault.tags import ChangeTag, DeleteTag, MergeTags, add_tags
from shared.http.call import Call
from shared.http.routes import Routes
from shared.readmodels.reads import Json

routes = Routes("Tags")


@routes.get("/tags")
async def list_tags(call: Call, query: TagQuery) -> Json[TagList]:
    """Your tags, with how often each is used."""
    return await stored.tag_list(await call.read(), query)


@routes.post("/tags", status=201, returns={200: Tag})
async def create_tag(call: Call, body: NewTag) -> Json[Tag]:
    """Make a tag, or revive a deleted one. If it exists already, the status is 200."""
    outcome = await call.dispatch(add_tags([body.name]))
    call.status = 201 if outcome.recorded else 200
    (tag_id,) = outcome.state.ids_of([body.name])
    return await stored.tag(await call.read(), tag_id)


@routes.patch("/tags/{tag_id}")
async def update_tag(call: Call, tag_id: str, body: TagPatch) -> Json[Tag]:
    """Rename or recolour a tag, on every item that has it."""
    await call.dispatch(ChangeTag(tag_id=tag_id, name=body.name, color=body.color))
    return await stored.tag(await call.read(), tag_id)


@routes.delete("/tags/{tag_id}")
async def delete_tag(call: Call, tag_id: str) -> None:
    """Hide a tag everywhere. Using its name again brings it back, with its items."""
    await call.dispatch(DeleteTag(tag_id=tag_id))


@routes.post("/tags/merge")
async def merge_tags(call: Call, body: TagMerge) -> MergedTags:
    """Give the sources' items the target instead. The sources are gone, and their names free."""
    await call.dispatch(MergeTags(source_ids=body.source_tag_ids, target_id=body.target_tag_id))
    target = await stored.tag(await call.read(), body.target_tag_id)
    return MergedTags(target_tag=target.decode(Tag), merged_count=len(set(body.source_tag_ids)))
