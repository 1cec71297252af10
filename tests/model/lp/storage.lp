\* nzdispatch *\
Minimize
cost: 900 deficit_NI_fir_ce + 60 energy_gas_0 + 0 island_reserve_NI_fir
 + 9 reserve_ripple_fir_0 + 2 reserve_storage_battery_fir_0
 + 10000 shortage_NI_0 - 53 storage_battery_charge
 + 60.9195402299 storage_battery_discharge
Subject To
energy_balance_NI: energy_gas_0 + shortage_NI_0 - storage_battery_charge
 + storage_battery_discharge = 100
island_reserve_NI_fir: - island_reserve_NI_fir + reserve_ripple_fir_0
 + reserve_storage_battery_fir_0 >= 0
risk_cover_NI_fir_acce_minimum: - deficit_NI_fir_ce - island_reserve_NI_fir
 <= -30
storage_reserve_battery_fir: reserve_storage_battery_fir_0
 - storage_battery_charge + storage_battery_discharge <= 20
Bounds
 energy_gas_0 <= 200
 reserve_ripple_fir_0 <= 50
 reserve_storage_battery_fir_0 <= 40
 shortage_NI_0 <= 100
 storage_battery_charge = 0
 storage_battery_discharge = 0
End
