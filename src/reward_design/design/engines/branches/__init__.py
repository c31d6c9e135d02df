"""The search over the follower's actions."""
