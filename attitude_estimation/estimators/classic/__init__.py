"""The textbook methods: gyro integration, levelling, TRIAD, Wahba's problem and two EKFs."""
