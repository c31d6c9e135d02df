"""Route models, solved as facility location.

In an attack graph a step reaches its one target, is retried or ends the run, and a decoy ends the
run. So from each start the follower only picks an exit, and takes the best route to it. `recognise`
lists those choices, `choices` says what the follower does with them, `relaxation` bounds the
leader's value, and `search` closes the gap.
"""
