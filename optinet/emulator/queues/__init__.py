"""The queues, in arrays that compiled kernels work on. `voqs` is the way in from Python.

| files | job |
|---|---|
| `service` | It says how the ToRs serve their queues, and what that rules out elsewhere. |
| `state`, `fifo`, `histogram`, `counts` | They hold the memory and the statistics. |
| `discipline` | It chooses the next packet of a queue. |
| `packets` | It takes packets out of a queue, and carries them to the next ToR. |
| `kernel`, `bulk` | They run many slots at a time. |
| `stepwise` | It runs one slot at a time, for the ways of serving that need that. |
| `packet_switch`, `relay`, `forwarding` | Each is a way to leave without one's own circuit. |
| `waiting`, `bounds` | They say what waits in the queues, and how soon that can change. |
"""
