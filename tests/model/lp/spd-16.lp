\* nzdispatch *\
Minimize
cost: 900 deficit_NI_fir_ce + 10 energy_A_0 + 20 energy_B_0
 + 0 island_reserve_NI_fir + 3 reserve_ripple_fir_0 + 10000 shortage_NI_0
 + 400 violation_NI_fir_acce_plant_0
Subject To
energy_balance_NI: energy_A_0 + energy_B_0 + shortage_NI_0 = 100
island_reserve_NI_fir: - island_reserve_NI_fir + reserve_ripple_fir_0 >= 0
risk_cover_NI_fir_acce_A: - deficit_NI_fir_ce + energy_A_0
 - island_reserve_NI_fir - violation_NI_fir_acce_plant_0 <= 0
risk_cover_NI_fir_acce_B: - deficit_NI_fir_ce + energy_B_0
 - island_reserve_NI_fir - violation_NI_fir_acce_plant_0 <= 0
Bounds
 energy_A_0 <= 60
 energy_B_0 <= 60
 reserve_ripple_fir_0 <= 40
 shortage_NI_0 <= 100
 violation_NI_fir_acce_plant_0 <= 16
End
