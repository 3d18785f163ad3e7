"""From any format's survey to a Network."""
