\* nzdispatch *\
Minimize
cost: 900 deficit_NI_fir_ce + 8000 deficit_NI_fir_ece + 50 energy_coal_0
 + 0 island_reserve_NI_fir + reserve_coal_fir_0 + 3 reserve_ripple_fir_0
 + 10000 shortage_NI_0 + 400 violation_NI_fir_acce_coal_0
 + 700 violation_NI_fir_acce_coal_1
Subject To
energy_balance_NI: energy_coal_0 + shortage_NI_0 = 200
island_reserve_NI_fir: - island_reserve_NI_fir + reserve_coal_fir_0
 + reserve_ripple_fir_0 >= 0
joint_capacity_coal_fir: energy_coal_0 + reserve_coal_fir_0 <= 250
risk_cover_NI_fir_acce_coal: - deficit_NI_fir_ce + 0.9 energy_coal_0
 - island_reserve_NI_fir + 0.9 reserve_coal_fir_0
 - violation_NI_fir_acce_coal_0 - violation_NI_fir_acce_coal_1 <= 13.5
risk_cover_NI_fir_acece_coal: - deficit_NI_fir_ece + energy_coal_0
 - island_reserve_NI_fir + reserve_coal_fir_0 <= 95
Bounds
 energy_coal_0 <= 250
 reserve_coal_fir_0 <= 10
 reserve_ripple_fir_0 <= 150
 shortage_NI_0 <= 200
 violation_NI_fir_acce_coal_0 <= 10
 violation_NI_fir_acce_coal_1 <= 20
End
