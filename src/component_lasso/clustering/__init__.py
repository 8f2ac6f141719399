"""Step 1 of the method: cluster the features hierarchically, on 1 - |correlation|.

`tree` holds the result and cuts it into clusters, the *components*. `build` chooses the algorithm
that the memory allows: `exact`, `single_linkage` or `approximate`. `lazy` finds only the components
that a fit needs.

The algorithms take the standardised matrix through `run`, which shares work among threads or
machines: `run(function, tasks)` gives `function(matrix, task)` for each task, in order.
"""
