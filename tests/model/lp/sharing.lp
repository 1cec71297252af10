\* nzdispatch *\
Minimize
cost: 0 below_floor_NI_fir + 0 below_floor_SI_fir + 900 deficit_NI_fir_ce
 + 900 deficit_SI_fir_ce + 80 energy_gas_0 + 10 energy_hydro_0 + 0 flow_hvdc
 + 0 island_reserve_NI_fir + 0 island_reserve_SI_fir + reserve_hydro_fir_0
 + 3 reserve_ripple_fir_0 + 0 shared_forward_received_NI_fir
 + 0 shared_forward_received_SI_fir + 0 shared_forward_sent_NI_fir
 + 0 shared_forward_sent_SI_fir + 0 shared_reverse_received_NI_fir
 + 0 shared_reverse_received_SI_fir + 0 shared_reverse_sent_NI_fir
 + 0 shared_reverse_sent_SI_fir + 0 sharing_flow_NI_0 + 0 sharing_flow_SI_0
 + 10000 shortage_NI_0 + 10000 shortage_SI_0
Subject To
energy_balance_NI: energy_gas_0 + flow_hvdc + shortage_NI_0 = 300
energy_balance_SI: energy_hydro_0 - flow_hvdc + shortage_SI_0 = 50
forward_ceiling_NI_fir: shared_forward_sent_NI_fir + sharing_flow_NI_0 <= 170
forward_ceiling_SI_fir: shared_forward_sent_SI_fir + sharing_flow_SI_0 <= 370
forward_loss_NI_fir_0: shared_forward_received_NI_fir
 - shared_forward_sent_NI_fir <= 0
forward_loss_SI_fir_0: shared_forward_received_SI_fir
 - shared_forward_sent_SI_fir <= 0
forward_pool_NI_fir: - island_reserve_NI_fir + shared_forward_sent_NI_fir <= 0
forward_pool_SI_fir: - island_reserve_SI_fir + shared_forward_sent_SI_fir
 <= 12
hvdc_fixed_flow: flow_hvdc = 200
island_reserve_NI_fir: - island_reserve_NI_fir + reserve_ripple_fir_0 >= 0
island_reserve_SI_fir: - island_reserve_SI_fir + reserve_hydro_fir_0 >= 0
joint_capacity_hydro_fir: energy_hydro_0 + reserve_hydro_fir_0 <= 500
reverse_loss_NI_fir_ahead_0: shared_reverse_received_NI_fir
 - shared_reverse_sent_NI_fir <= 0
reverse_loss_NI_fir_turned_0: shared_reverse_received_NI_fir
 - shared_reverse_sent_NI_fir <= 0
reverse_loss_SI_fir_ahead_0: shared_reverse_received_SI_fir
 - shared_reverse_sent_SI_fir <= 0
reverse_loss_SI_fir_turned_0: shared_reverse_received_SI_fir
 - shared_reverse_sent_SI_fir <= 0
reverse_pool_NI_fir: - island_reserve_SI_fir + shared_reverse_sent_NI_fir
 <= 12
reverse_pool_SI_fir: - island_reserve_NI_fir + shared_reverse_sent_SI_fir <= 0
reverse_zone_NI_fir: - below_floor_NI_fir + shared_reverse_received_NI_fir
 - sharing_flow_NI_0 <= -65
reverse_zone_SI_fir: - below_floor_SI_fir + shared_reverse_received_SI_fir
 - sharing_flow_SI_0 <= -65
risk_cover_NI_fir_acce_minimum: - deficit_NI_fir_ce - island_reserve_NI_fir
 - 0.8 shared_forward_received_SI_fir - 0.8 shared_reverse_received_NI_fir
 <= -90
risk_cover_SI_fir_acce_minimum: - deficit_SI_fir_ce - island_reserve_SI_fir
 - 0.8 shared_forward_received_NI_fir - 0.8 shared_reverse_received_SI_fir
 <= -60
sharing_flow: - flow_hvdc - sharing_flow_NI_0 + sharing_flow_SI_0 = 0
Bounds
 below_floor_NI_fir <= 285
 below_floor_SI_fir = 0
 energy_gas_0 <= 300
 energy_hydro_0 <= 500
 65 <= flow_hvdc <= 400
 reserve_hydro_fir_0 <= 100
 reserve_ripple_fir_0 <= 120
 shared_forward_received_NI_fir = 0
 shared_forward_received_SI_fir <= 220
 shared_forward_sent_NI_fir = 0
 shared_forward_sent_SI_fir <= 220
 shared_reverse_received_NI_fir = 0
 shared_reverse_received_SI_fir <= 220
 shared_reverse_sent_NI_fir = 0
 shared_reverse_sent_SI_fir <= 220
 sharing_flow_NI_0 = 0
 65 <= sharing_flow_SI_0 <= 400
 shortage_NI_0 <= 300
 shortage_SI_0 <= 50
End
