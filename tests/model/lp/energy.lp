\* nzdispatch *\
Minimize
cost: - 300 bid_mill_0 + 10 energy_hydro_0 + 20 energy_hydro_1 + energy_wind_0
 + 1000 shortage_NI_0 + 2000 shortage_NI_1
Subject To
energy_balance_NI: - bid_mill_0 + energy_hydro_0 + energy_hydro_1
 + energy_wind_0 + shortage_NI_0 + shortage_NI_1 = 100
energy_limit_hydro: energy_hydro_0 + energy_hydro_1 <= 70
energy_limit_wind: energy_wind_0 <= 25
Bounds
 bid_mill_0 <= 15
 energy_hydro_0 <= 50
 energy_hydro_1 <= 40
 energy_wind_0 <= 60
 shortage_NI_0 <= 10
 shortage_NI_1 <= 90
End
