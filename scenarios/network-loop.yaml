# Three nodes in a loop of equal lines, all illustrative. Two thirds of what hydro sends to the city
# takes the direct line, and a third of the thermal's does. That line is full, so one more MW at the
# city takes 2 MW more from the thermal and 1 MW less from hydro: 2 x 50 - 10 = $90.
name: Congestion in a loop
reserve_classes: []

islands:
  NI: {risks: {}}

nodes:
  lake: {island: NI}
  plant: {island: NI}
  city: {island: NI, demand: 300, reference: true}

branches:
  lake_city: {from: lake, to: city, capacity: 160}
  lake_plant: {from: lake, to: plant, capacity: 500}
  plant_city: {from: plant, to: city, capacity: 500}

offers:
  hydro: {node: lake, energy: [{mw: 400, price: 10}]}
  thermal: {node: plant, energy: [{mw: 400, price: 50}]}

expect:  # derived: hydro + thermal = 300, and 2/3 hydro + 1/3 thermal = 160
  offers.hydro.energy: 180
  offers.thermal.energy: 120
  nodes.lake.price: 10
  nodes.plant.price: 50
  nodes.city.price: 90
