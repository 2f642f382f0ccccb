# The scenario of the containers in compose.yaml. Every computer needs the same one.
version: 1
cars: 4
track: short
duration: 30
onboard_domain: 100
