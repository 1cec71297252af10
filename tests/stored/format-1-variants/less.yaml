changes: [{path: islands.NI.demand, add: -45}]
