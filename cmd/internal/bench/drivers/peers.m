% Times SLEP or MALSAR at its default options; driver.go describes the files.
arguments = argv();
warning("off", "all");
addpath(genpath(arguments{2}));

source = fopen("input.bin", "r", "ieee-le");
sizes = fread(source, 5, "double");
n = sizes(1); columns = sizes(2); tasks = sizes(3);
counts = diff(fread(source, tasks + 1, "double"));
omega = fread(source, sizes(5), "double");
y = fread(source, n, "double");
x = fread(source, [n, columns], "double");
fclose(source);

if strcmp(arguments{1}, "slep")
  if exist("eppVector") != 3, exit(3); end
  options = struct("ind", 0:sizes(4):columns, "q", 2);
  work = @() glLeastR(x, y, omega, options);
else
  if !exist("Least_L21"), exit(3); end
  blocks = mat2cell(x, counts); targets = mat2cell(y, counts);
  work = @() Least_L21(blocks, targets, omega)';
end

seconds = zeros(5, 1);
for i = 1:numel(seconds)
  tic; solution = work(); seconds(i) = toc;
end
sink = fopen("output.bin", "w", "ieee-le");
fwrite(sink, [median(seconds); solution(:); zeros(tasks, 1)], "double");
fclose(sink);
