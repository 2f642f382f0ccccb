# Any platoon, with the best defence and no attack.
version: 1
cars: 4
level: 3
detector: sequential
guard: true
attack: none
