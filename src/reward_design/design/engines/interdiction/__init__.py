"""Interdiction: sites only charge, and the leader loses a multiple of what the follower gains.

At allocation x the follower's own rewards add up to its value V(x) plus the tolls that it pays. So
the least V(x) bounds the leader's loss, and is that loss where no toll is paid.
"""
