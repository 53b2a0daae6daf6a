"""Settings of the tool step and its MCP servers."""

from pydantic import Field

from shared.settings import FeatureSettings


class ToolSettings(FeatureSettings):
    """Tools and MCP servers."""

    tools_concurrency: int = Field(
        64, ge=1, description="Rounds of tool calls at once in each tools process."
    )
    tool_result_max_chars: int = Field(
        50_000, ge=100, le=1_000_000, description="The most of a tool's result that a model reads."
    )
    mcp_idle_timeout_seconds: float = Field(
        600, gt=0, description="An MCP server that goes unused for this long is stopped."
    )
