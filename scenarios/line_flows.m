% An invented ring of four buses with one chord. Cheap units are at bus 1, and the town at bus 3.
function mpc = line_flows
mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.1	0.9;
	2	2	60	0	0	0	1	1	0	230	1	1.1	0.9;
	3	2	200	0	0	0	1	1	0	230	1	1.1	0.9;
	4	2	40	0	0	0	1	1	0	230	1	1.1	0.9;
];

%	from	to	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	1	2	0	0.02	0	150	0	0	0	0	1	-360	360;
	2	3	0	0.02	0	150	0	0	0	0	1	-360	360;
	3	4	0	0.03	0	100	0	0	0	0	1	-360	360;
	4	1	0	0.03	0	100	0	0	0	0	1	-360	360;
	1	3	0	0.025	0	120	0	0	0	0	1	-360	360;
];
