\* nzdispatch *\
Minimize
cost: - 300 bid_mill_0 + 500 deficit_NI_fir_ce + 10 energy_hydro_0
 + 0 island_reserve_NI_fir + reserve_hydro_fir_0 + 2 reserve_hydro_fir_1
 + 3 reserve_ripple_fir_0 + 1000 shortage_NI_0
Subject To
energy_balance_NI: - bid_mill_0 + energy_hydro_0 + shortage_NI_0 = 100
il_within_bid_ripple_fir: - bid_mill_0 + reserve_ripple_fir_0 <= 0
island_reserve_NI_fir: - island_reserve_NI_fir + reserve_hydro_fir_0
 + reserve_hydro_fir_1 + reserve_ripple_fir_0 >= 0
joint_capacity_hydro_fir: energy_hydro_0 + 1.2 reserve_hydro_fir_0
 + 1.2 reserve_hydro_fir_1 <= 150
plsr_share_hydro_fir_0: - 0.25 energy_hydro_0 + reserve_hydro_fir_0 <= 0
risk_cover_NI_fir_acce_minimum: - deficit_NI_fir_ce - island_reserve_NI_fir
 <= -45
Bounds
 bid_mill_0 <= 15
 energy_hydro_0 <= 150
 reserve_hydro_fir_0 <= 40
 reserve_hydro_fir_1 <= 10
 reserve_ripple_fir_0 <= 30
 shortage_NI_0 <= 100
End
