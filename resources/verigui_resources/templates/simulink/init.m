% A mass under PD position control.
mass = 1;       % kg
friction = 1;   % N s/m

% The gains are designed for that mass.
kp = 9 * mass;
kd = 1.5 * mass;
