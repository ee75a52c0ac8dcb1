"""Going back: records what the screen shows of each station, within a budget, and gives any stretch of it back.

`recording` writes down each change as an entry. Every few seconds the new entries are appended to a table, the tail.
Every five minutes `chunks` seals a station's tail into compressed chunks. `window` joins the chunks around a moment,
and the browser works out the state from their entries. static/past/timeline.js describes each type of entry.
"""
