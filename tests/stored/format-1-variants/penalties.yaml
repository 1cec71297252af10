cvp: {preset: rtp-2022, reserve_deficit: 800}
