\* nzdispatch *\
Minimize
cost: 0 angle_lake + 600000 breach_branch_flow_new_backward
 + 600000 breach_branch_flow_new_forward
 + 600000 breach_branch_flow_old_backward
 + 600000 breach_branch_flow_old_forward + 500000 breach_bus_deficit_city
 + 500000 breach_bus_deficit_lake + 500000 breach_bus_surplus_city
 + 500000 breach_bus_surplus_lake + 650000 breach_constraint_corridor_over
 + 700000 breach_constraint_must_run_under + 50 energy_gas_0
 + 10 energy_hydro_0 + 0 flow_new_backward_0 + 0 flow_new_forward_0
 + 0 flow_old + 10000 shortage_city_0
Subject To
constraint_corridor: - breach_branch_flow_new_backward
 + breach_branch_flow_new_forward - 0.5 breach_branch_flow_old_backward
 + 0.5 breach_branch_flow_old_forward - breach_constraint_corridor_over
 - flow_new_backward_0 + flow_new_forward_0 + 0.5 flow_old <= 100
constraint_must_run: breach_constraint_must_run_under + energy_gas_0 >= 20
energy_balance_city: - breach_branch_flow_new_backward
 + 0.96 breach_branch_flow_new_forward - breach_branch_flow_old_backward
 + breach_branch_flow_old_forward + breach_bus_deficit_city
 - breach_bus_surplus_city + energy_gas_0 - flow_new_backward_0
 + 0.96 flow_new_forward_0 + flow_old + shortage_city_0 = 151
energy_balance_lake: 0.96 breach_branch_flow_new_backward
 - breach_branch_flow_new_forward + breach_branch_flow_old_backward
 - breach_branch_flow_old_forward + breach_bus_deficit_lake
 - breach_bus_surplus_lake + energy_hydro_0 + 0.96 flow_new_backward_0
 - flow_new_forward_0 - flow_old = 1
power_flow_new: - 10 angle_lake - breach_branch_flow_new_backward
 + breach_branch_flow_new_forward - flow_new_backward_0 + flow_new_forward_0
 = 0
power_flow_old: - 5 angle_lake - breach_branch_flow_old_backward
 + breach_branch_flow_old_forward + flow_old = 0
Bounds
 angle_lake free
 energy_gas_0 <= 400
 energy_hydro_0 <= 400
 flow_new_backward_0 <= 200
 flow_new_forward_0 <= 200
 -50 <= flow_old <= 60
 shortage_city_0 <= 150
End
