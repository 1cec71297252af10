\* nzdispatch *\
Minimize
cost: 5000 breach_ramp_gas_down + 5000 breach_ramp_gas_up + 60 energy_gas_0
 + 0.5 movement_gas_down + 0.5 movement_gas_up + 1000 shortage_NI_0
Subject To
energy_balance_NI: energy_gas_0 + shortage_NI_0 = 100
movement_gas: energy_gas_0 + movement_gas_down - movement_gas_up = 80
ramp_down_gas: breach_ramp_gas_down + energy_gas_0 >= 60
ramp_up_gas: - breach_ramp_gas_up + energy_gas_0 <= 90
Bounds
 energy_gas_0 <= 200
 shortage_NI_0 <= 100
End
